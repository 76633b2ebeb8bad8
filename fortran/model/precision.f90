!> What is known of the functions' precision, and so how their differences are to be taken.
module pysumt_precision
    use pysumt_kinds, only: dp, infinity
    implicit none (type, external)
    private
    public :: precision_type

    real(dp), parameter :: single_noise = 2.0_dp**(-23)  !! of a function that computes in float32
    real(dp), parameter :: most_noise = 1e-5_dp  !! beyond this, longer steps would lose more than they gain
    integer, parameter :: most_measurements = 3  !! a measurement of the noise can miss, so it may be repeated

    type :: precision_type
        private
        logical :: central = .false.  !! two probes for each variable in place of one
        logical :: fitting = .true.  !! whether those may shorten their steps
        real(dp) :: relative_error = epsilon(1.0_dp)  !! of a function value
        real(dp) :: offset = 1  !! by how much a large constant in the objective magnifies that error
        integer :: measurements = 0
        !> How far along each axis the functions keep their shape, where differences have found that to be short;
        !> and a length that proved to need no shorter step.
        real(dp), allocatable :: lengths(:), cleared(:)
        real(dp), allocatable :: least(:)  !! the shortest step along each axis, if noise or the user has set one
    contains
        procedure, non_overridable :: start, rescale
        procedure, non_overridable :: noise, gradient_noise, sharpened, is_central, fits_steps, relative_step
        procedure, non_overridable :: use_central, assume_single, assume_noise, may_measure, take_measurement
        procedure, non_overridable :: sizes, length, cleared_length, note_length, note_cleared
        procedure, non_overridable :: round_corners, widen, use_short_steps, lengthen
    end type precision_type

contains

    subroutine start(self, n)
        class(precision_type), intent(out) :: self
        integer, intent(in) :: n

        allocate (self%lengths(n), self%cleared(n), source=infinity)
    end subroutine start

    pure subroutine rescale(self, units)
        class(precision_type), intent(inout) :: self
        real(dp), intent(in) :: units(:)

        self%lengths(:) = self%lengths/units
        if (allocated(self%least)) self%least(:) = self%least/units
    end subroutine rescale

    !> The relative error of a function value.
    pure real(dp) function noise(self)
        class(precision_type), intent(in) :: self

        noise = self%relative_error
    end function noise

    !> The relative accuracy to be expected of a gradient, which is `exact` or else differenced.
    pure real(dp) function gradient_noise(self, exact)
        class(precision_type), intent(in) :: self
        logical, intent(in) :: exact

        gradient_noise = self%relative_error
        if (.not. exact) gradient_noise = min(self%offset*gradient_noise, most_noise)**(2/3.0_dp)
    end function gradient_noise

    !> How often the noise has been measured.
    pure integer function sharpened(self)
        class(precision_type), intent(in) :: self

        sharpened = self%measurements
    end function sharpened

    pure logical function is_central(self)
        class(precision_type), intent(in) :: self

        is_central = self%central
    end function is_central

    pure logical function fits_steps(self)
        class(precision_type), intent(in) :: self

        fits_steps = self%central .and. self%fitting
    end function fits_steps

    !> The step that balances truncation against noise.
    pure real(dp) function relative_step(self)
        class(precision_type), intent(in) :: self

        relative_step = sqrt(self%relative_error)
        if (self%central) relative_step = min(self%offset*self%relative_error, most_noise)**(1/3.0_dp)
    end function relative_step

    pure subroutine use_central(self)
        class(precision_type), intent(inout) :: self

        self%central = .true.
    end subroutine use_central

    pure subroutine assume_single(self)
        class(precision_type), intent(inout) :: self

        self%relative_error = max(self%relative_error, single_noise)
        self%central = .true.
    end subroutine assume_single

    pure subroutine assume_noise(self, noise)
        class(precision_type), intent(inout) :: self
        real(dp), intent(in) :: noise

        self%relative_error = noise
    end subroutine assume_noise

    !> Whether a measurement of the noise could still teach something.
    pure logical function may_measure(self)
        class(precision_type), intent(in) :: self

        may_measure = self%measurements == 0 &
                      .or. (self%measurements < most_measurements .and. self%relative_error <= epsilon(1.0_dp))
    end function may_measure

    !> Takes in a measurement of the noise, and makes later differences central.
    pure subroutine take_measurement(self, measured, f, is_news)
        class(precision_type), intent(inout) :: self
        real(dp), intent(in) :: measured
        real(dp), intent(in) :: f  !! the objective if it is differenced, and otherwise NaN
        logical, intent(out) :: is_news  !! whether the noise is far above what was assumed
        real(dp), parameter :: usual_f = 300  !! a scaled objective above this is mostly a constant
        real(dp), parameter :: most_offset = 1e8_dp  !! beyond this the constant leaves too few digits anyway
        real(dp), parameter :: clear_rise = 100  !! a measurement is too rough to show a smaller one

        self%measurements = self%measurements + 1
        self%central = .true.
        if (abs(f) < infinity) self%offset = min(max(1.0_dp, abs(f)/usual_f), most_offset)
        is_news = min(measured, most_noise) >= clear_rise*self%relative_error
        if (is_news) self%relative_error = min(measured, most_noise)
    end subroutine take_measurement

    !> The size of each variable, to which its difference step is in proportion.
    pure function sizes(self, x)
        class(precision_type), intent(in) :: self
        real(dp), intent(in) :: x(:)
        real(dp) :: sizes(size(x))

        sizes = min(max(1.0_dp, abs(x)), self%lengths)
    end function sizes

    pure real(dp) function length(self, axis)
        class(precision_type), intent(in) :: self
        integer, intent(in) :: axis

        length = self%lengths(axis)
    end function length

    pure real(dp) function cleared_length(self, axis)
        class(precision_type), intent(in) :: self
        integer, intent(in) :: axis

        cleared_length = self%cleared(axis)
    end function cleared_length

    pure subroutine note_length(self, axis, length)
        class(precision_type), intent(inout) :: self
        integer, intent(in) :: axis
        real(dp), intent(in) :: length

        self%lengths(axis) = length
    end subroutine note_length

    pure subroutine note_cleared(self, axis, length)
        class(precision_type), intent(inout) :: self
        integer, intent(in) :: axis
        real(dp), intent(in) :: length

        self%cleared(axis) = length
    end subroutine note_cleared

    !> From now on no difference step is shorter than these.
    pure subroutine widen(self, steps, central)
        class(precision_type), intent(inout) :: self
        real(dp), intent(in) :: steps(:)
        logical, intent(in) :: central

        self%least = steps
        self%central = self%central .or. central
        self%fitting = .false.
    end subroutine widen

    !> Raises steps to those of `widen`, as far as there is room.
    pure subroutine lengthen(self, steps, room)
        class(precision_type), intent(in) :: self
        real(dp), intent(inout) :: steps(:)
        real(dp), intent(in) :: room(:)

        if (allocated(self%least)) steps = max(steps, min(self%least, room))
    end subroutine lengthen

    !> Forward differences so short that they seldom reach across a corner, for an objective of size f.
    pure subroutine use_short_steps(self, f)
        class(precision_type), intent(inout) :: self
        real(dp), intent(in) :: f
        real(dp), parameter :: shortening = 0.1_dp  !! of the usual step, which still leaves a slope seven digits

        self%central = .false.
        if (self%relative_error <= epsilon(f)) then
            self%relative_error = epsilon(f)*min(shortening*max(1.0_dp, f), 1.0_dp)**2
        end if
    end subroutine use_short_steps

    !> Where short difference steps have not helped, the bend may be a corner, such as a norm has at zero. This goes
    !> back to long steps, which round it off. True if derivatives are now to be taken differently.
    logical function round_corners(self)
        class(precision_type), intent(inout) :: self
        real(dp), parameter :: short = 1e-3_dp  !! a length that has changed the step enough to matter

        round_corners = any(self%lengths < short)
        if (.not. round_corners) return
        self%lengths(:) = infinity
        self%fitting = .false.
    end function round_corners

end module pysumt_precision
