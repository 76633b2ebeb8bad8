!> Looks for a way down that symmetry has hidden.
!>
!> If two variables enter a problem alike and start equal, as in a mixture started from ones, every step keeps them
!> equal. An estimated Hessian then learns nothing of the direction that parts them, and the run can end at a saddle.
module pysumt_saddle
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_texture, only: irregular, objective_inside
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: may_be_saddle

    real(dp), parameter :: probe_step = 1e-3_dp  !! of x: its square is far above rounding, and its cube is not
    real(dp), parameter :: alike = 1e-6_dp  !! relative; differences part equal variables by about a hundredth of it
    real(dp), parameter :: least_fall = 1e-12_dp, noise_margin = 100  !! of f, and times its noise: surely no error
    real(dp), parameter :: telling_shift = 1e-3_dp  !! a smaller one may only make up for a singular Hessian
    real(dp), parameter :: round = 100  !! a value typed by hand has two decimals at most
    integer, parameter :: neighbours = 200  !! earlier variables that each is compared with, to keep the cost linear

contains

    logical function may_be_saddle(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model

        if (work%warm) then
            may_be_saddle = .false.
        else if (work%iterations == 0) then
            ! Symmetry makes a start stationary only at round or equal values. Any other is an earlier answer.
            may_be_saddle = any(untried_direction(model, work%point%x, work%path) /= 0) .or. any( &
                abs(round*work%given - anint(round*work%given)) < alike .and. probe(model, work%point%x) > 0)
            if (.not. may_be_saddle) may_be_saddle = falls_along(work, model, probe(model, work%point%x))
        else if (model%form%exact_second) then
            may_be_saddle = work%system%shift > telling_shift
        else
            may_be_saddle = falls_along(work, model, untried_direction(model, work%point%x, work%path))
        end if
    end function may_be_saddle

    !> Whether the Lagrangian is lower a short way along a direction.
    logical function falls_along(work, model, direction) result(falls)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: direction(:)
        real(dp) :: change

        falls = any(direction /= 0)
        if (.not. falls) return
        associate (point => work%point, trial => work%trial)
            change = objective_inside(work, model, point%x + direction)
            change = change - point%f - dot_product(point%z, trial%g - point%g) &
                     - dot_product(point%y, trial%h - point%h) - dot_product(point%residual, direction)
            falls = change < -max(least_fall, noise_margin*model%precision%noise())*max(1.0_dp, abs(point%f))
        end associate
    end function falls_along

    !> A short irregular step in the variables that have room for it.
    pure function probe(model, x)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:)
        real(dp) :: probe(size(x))

        probe = probe_step*max(1.0_dp, abs(x))*abs(irregular(size(x), 2))
        where (min(x - model%form%lower, model%form%upper - x) < 2*probe) probe = 0
    end function probe

    !> Parts the variables that have had the same path, and moves those that have stayed at zero.
    pure function untried_direction(model, x, path) result(direction)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:), path(:)
        real(dp) :: direction(size(x)), lengths(size(x))
        integer :: i, j

        direction = 0
        lengths = probe(model, x)
        do j = 1, size(x)
            if (lengths(j) == 0) cycle
            if (max(abs(x(j)), abs(path(j))) < alike) then
                direction(j) = lengths(j)
                cycle
            end if
            do i = j - 1, max(1, j - neighbours), -1
                if (max(abs(path(i) - path(j)), abs(x(i) - x(j))) > alike*abs(path(j))) cycle
                direction(i) = direction(i) - lengths(j)
                direction(j) = lengths(j)
                exit
            end do
        end do
    end function untried_direction

end module pysumt_saddle
