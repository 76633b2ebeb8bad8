!> Box's (1965) Complex method, as Hilleary (1966) describes it: the worst of 2 n vertices is over-reflected through the
!> centroid of the others, and drawn half way back for as long as it is infeasible or still the worst.
!>
!> That can go on for ever if the centroid is itself infeasible or high. After a few halvings we aim at the best vertex.
module pysumt_complex_search
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp, is_finite
    use pysumt_site, only: REFLECTED, site_type, survey_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_steps, only: steps_type
    implicit none (type, external)
    private
    public :: complex_type

    type :: complex_type
        real(dp) :: reflection = 1.3_dp
        integer :: vertices = 0  !! zero for 2 n, but at least n + 2
        integer(int64) :: seed = 0  !! and then the state of the generator
    contains
        procedure, non_overridable :: search
    end type complex_type

    integer, parameter :: patience = 16  !! halvings towards the centroid

contains

    !> Lehmer's generator, with the multiplier of Park, Miller and Stockmeyer (1993).
    real(dp) function uniform(self)
        type(complex_type), intent(inout) :: self
        integer(int64), parameter :: modulus = 2147483647_int64
        integer :: k

        self%seed = modulo(self%seed, modulus - 1) + 1
        do k = 1, 2
            self%seed = mod(48271*self%seed, modulus)
        end do
        uniform = real(self%seed, dp)/modulus
    end function uniform

    subroutine search(self, survey, steps, base)
        class(complex_type), intent(inout) :: self
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(in) :: steps
        type(site_type), intent(inout) :: base  !! the start, and then the best vertex
        type(site_type) :: trial
        real(dp), allocatable :: x(:, :), f(:)
        real(dp), dimension(size(base%x)) :: total, centre, extent
        integer :: n, count, worst, j, failure, idle

        n = size(base%x)
        count = merge(self%vertices, max(2*n, n + 2), self%vertices > 0)
        allocate (x(n, count), f(count), stat=failure)
        if (failure /= 0) call survey%model%calls%halt(OUT_OF_MEMORY)
        if (survey%is_over()) return
        trial = survey%new_site()
        x(:, 1) = base%x
        f(1) = base%f
        total = base%x
        do j = 2, count
            call draw(self, survey, steps, base, total/(j - 1), trial)
            x(:, j) = trial%x
            f(j) = trial%f
            total = total + trial%x
        end do
        idle = 0
        do while (.not. survey%is_over() .and. idle < 100*count)
            worst = maxloc(f, dim=1)
            total = 0
            extent = 0
            do j = 1, count
                total = total + x(:, j)
                extent = max(extent, abs(x(:, j) - base%x))
            end do
            if (all(extent < steps%least) .or. f(worst) - base%f <= 4*epsilon(1.0_dp)*abs(base%f)) exit
            centre = (total - x(:, worst))/(count - 1)
            trial%x(:) = centre + self%reflection*(centre - x(:, worst))
            f(worst) = base%f
            call retreat(survey, base, centre, maxval(f), trial)
            idle = merge(0, idle + 1, trial%f < base%f)
            if (trial%f < base%f) call base%take(trial)
            total = total - x(:, worst) + trial%x
            x(:, worst) = trial%x
            f(worst) = trial%f
            call survey%report(REFLECTED, base, maxval(extent), total/count)
        end do
    end subroutine search

    !> A random point of the box, which ends ten first steps from the start where a bound is missing.
    subroutine draw(self, survey, steps, base, centre, trial)
        type(complex_type), intent(inout) :: self
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(in) :: steps
        type(site_type), intent(inout) :: base, trial
        real(dp), intent(in) :: centre(:)
        real(dp) :: low, high, share
        integer :: i

        do i = 1, size(centre)
            low = merge(survey%model%form%lower(i), base%x(i) - 10*steps%now(i), is_finite(survey%model%form%lower(i)))
            high = merge(survey%model%form%upper(i), base%x(i) + 10*steps%now(i), is_finite(survey%model%form%upper(i)))
            share = uniform(self)
            trial%x(i) = (1 - share)*low + share*high
        end do
        call retreat(survey, base, centre, huge(1.0_dp), trial)
        if (trial%f < base%f) call base%take(trial)
    end subroutine draw

    !> Draws a trial back until it is feasible and lower than `ceiling`. In the end it becomes the best vertex.
    subroutine retreat(survey, best, centre, ceiling, trial)
        type(survey_type), intent(inout) :: survey
        type(site_type), intent(in) :: best
        real(dp), intent(in) :: centre(:), ceiling
        type(site_type), intent(inout) :: trial
        integer :: halving

        ! Box resets a variable that has left its bounds to just inside them.
        associate (lower => survey%model%form%lower, upper => survey%model%form%upper)
            where (trial%x < lower) trial%x = lower + 1e-6_dp*(centre - lower)
            where (trial%x > upper) trial%x = upper + 1e-6_dp*(centre - upper)
        end associate
        do halving = 0, 50
            call survey%measure(trial)
            if (trial%f < ceiling) return
            if (survey%is_over()) exit
            trial%x(:) = (trial%x + merge(centre, best%x, halving < patience))/2
        end do
        call trial%take(best)
    end subroutine retreat

end module pysumt_complex_search
