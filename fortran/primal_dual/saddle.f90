!> Looks for a way down that symmetry has hidden.
!>
!> If two variables enter a problem alike and start equal, as in a mixture started from ones, every step keeps them
!> equal. An estimated Hessian then learns nothing of the direction that parts them, and the run can end at a saddle.
module pysumt_saddle
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: falls_when_parted

    real(dp), parameter :: step = 1e-3_dp, alike = 1e-6_dp

contains

    !> Whether the Lagrangian is lower a short way along a direction that the run never took.
    logical function falls_when_parted(work, model) result(falls)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp) :: direction(model%form%n), change

        associate (point => work%point, trial => work%trial)
            direction = untried_direction(model, point%x, work%path)
            falls = any(direction /= 0)
            if (.not. falls) return
            trial%x(:) = point%x + direction
            call model%constraints(trial%x, trial%g, trial%h, falls, remember=.false.)
            if (.not. falls) return
            change = model%objective(trial%x, remember=.false.) - point%f - dot_product(point%z, trial%g - point%g) &
                     - dot_product(point%y, trial%h - point%h) - dot_product(point%residual, direction)
            falls = change < -max(1e-12_dp, 100*model%precision%noise())*max(1.0_dp, abs(point%f))
        end associate
    end function falls_when_parted

    !> Parts the variables that have had the same path, and moves those that have stayed at zero.
    pure function untried_direction(model, x, path) result(direction)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:), path(:)
        real(dp) :: direction(size(x)), length
        integer :: i, j

        direction = 0
        do j = 1, size(x)
            length = step*max(1.0_dp, abs(x(j)))*(0.7_dp + 0.3_dp*sin(real(j*j, dp)))
            if (min(x(j) - model%form%lower(j), model%form%upper(j) - x(j)) < 2*length) cycle
            if (max(abs(x(j)), abs(path(j))) < alike) then
                direction(j) = length
                cycle
            end if
            do i = j - 1, 1, -1
                if (max(abs(path(i) - path(j)), abs(x(i) - x(j))) > alike*abs(path(j))) cycle
                direction(i) = direction(i) - length
                direction(j) = length
                exit
            end do
        end do
    end function untried_direction

end module pysumt_saddle
